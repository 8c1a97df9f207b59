ishap:
  pool: {enabled: false}
  models:
    price:
      endpoint: localhost:8001
      background: {file: background.csv}
  backgrounds:
    background.csv: |
      area,rooms,age
      54,2,31
      88,3,12
      120,5,48
      71,3,5
