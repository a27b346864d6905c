"""Reading and checking the tables [evaluate] and [results] of a study file."""
