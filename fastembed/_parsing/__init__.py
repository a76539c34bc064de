"""Numbers, amounts and missing values in text, which the readers and the pictures parse alike."""
