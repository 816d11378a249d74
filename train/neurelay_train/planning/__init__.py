"""Which tasks, how many, and at which electrodes: the questions that Kronegg and Curran ask of one wearer."""
