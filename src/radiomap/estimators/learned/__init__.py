"""What the learned estimators share with their training: inputs, the shipped weights, and how they are run."""
