"""The live page: a survey in flight, for a browser. The node `page` feeds it."""
