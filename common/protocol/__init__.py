"""The wire protocol between the aggregator and the homes, without sockets. docs/protocol.md specifies it."""
