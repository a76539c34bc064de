"""Landmarks: selecting and mapping them, and placing other rows among them."""
