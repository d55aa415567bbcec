"""What is measured on a cascade as a whole. Start with `whole_response`, the one filter that it equals."""
