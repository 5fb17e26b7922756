"""The paper's central controllers, which see every temperature. An offline study."""
