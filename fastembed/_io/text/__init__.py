"""Parse text: split its lines into cells, find its header, and recognise matrix layouts."""
