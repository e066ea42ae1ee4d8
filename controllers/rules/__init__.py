"""Controllers that decide one period at a time, each by a short rule."""
