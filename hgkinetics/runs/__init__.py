"""A fit as a whole: its inputs, its result, its saved folder, and what is predicted from it."""
