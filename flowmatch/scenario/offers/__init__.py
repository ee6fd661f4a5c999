"""What is read after the offers: who declines, and other lists of students."""
