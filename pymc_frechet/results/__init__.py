"""What all results share: the questions, their cautions, and the names of earlier releases."""
