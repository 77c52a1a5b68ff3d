"""Each study has `PARTS`, which measure, and `page`, which writes up what they found."""
