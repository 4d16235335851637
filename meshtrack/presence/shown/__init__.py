"""From the worlds to what users get: one picture of people with ids, and how sure that is."""
