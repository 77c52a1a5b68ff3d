"""Each blur as one low-rank linear map."""
