# Your own data: see docs/your-data.md.
name: file
