"""What a study returns: the ``Result``, its summary and its exports."""
