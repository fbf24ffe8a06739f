"""From columns of text to scores (`_scores`), and to labels and ids (`_labels`)."""
