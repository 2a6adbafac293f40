"""The arithmetic: arrays in, numbers out, nothing validated. Internal to fastmirror."""
