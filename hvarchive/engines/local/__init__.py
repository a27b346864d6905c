"""The compiled engine: a candidate costs a search for its few neighbours, and work among them."""
