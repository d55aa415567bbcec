"""What surrounds the stages of any datapath: its ports, its reset and its flow control."""
