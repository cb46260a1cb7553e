"""What people read: pages, tables and their templates."""
