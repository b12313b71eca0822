name: lipa70b
