name: wil50
