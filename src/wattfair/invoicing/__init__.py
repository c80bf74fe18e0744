"""From a member's items to documents and bank files."""
