"""Laws made of other laws, or of the losses themselves."""
