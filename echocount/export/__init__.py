"""Write a recording, or its results, in the forms that other tools take."""
