"""What a model says was observed, and the test of that reading against its likelihood."""
