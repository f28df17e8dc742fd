"""Run the stages in order (intake, labels, ageing, splits), and store the dataset."""
