"""The live aggregator: enrolment, the wind signal, collection and the store."""
