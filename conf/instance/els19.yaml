name: els19
