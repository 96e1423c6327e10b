"""From a survey's tables to the values, weights and areas that the estimators take."""
