"""What a study returns: the ``Result``, how it is concluded and worded, and its exports."""
