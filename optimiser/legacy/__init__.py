"""What no command reaches. It is kept for programs written against earlier releases."""
