"""Finding a simulator's numbers in its output. What is not plainly one number is never guessed."""
