"""What a study is about: tables, their validation, the network, and the arrays made from them."""
