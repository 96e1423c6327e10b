"""What the API and the features share. Nothing here imports a feature."""
