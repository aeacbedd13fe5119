"""The paper's algorithm: filter every event coherently, and amplify what passes."""
