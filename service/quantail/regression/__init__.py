"""Rating factors and trend: any law of losses or of counts, moved by a linear predictor."""
