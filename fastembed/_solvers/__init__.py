"""What several families of methods share: descent, eigensolvers, landmarks, placing and starts."""
