"""What no command reaches. It is kept, unchanged, for programs written against earlier releases."""
