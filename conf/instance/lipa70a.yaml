name: lipa70a
