"""``evaluate``: how well procedures do, over many macroreplications."""
