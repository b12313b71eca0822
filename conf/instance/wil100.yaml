name: wil100
