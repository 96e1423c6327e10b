"""Age-structured stock assessment: ADAPT VPA and the separable catch-at-age model."""
