name: nug22
