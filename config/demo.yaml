# Three survey boats sound the Salish Sea, round Vancouver Island and the San Juans, and come home.
field: {example: salish_sea}
unit: m
threshold: 200
baseline: lawnmower
robots:
  - {name: vancouver, start: {lat: 49.25, lon: -123.35}, range: 260000, return_home: true, vehicle: &boat {speed: 4}}
  - {name: nanaimo, start: {lat: 49.3, lon: -123.85}, range: 260000, return_home: true, vehicle: *boat}
  - {name: victoria, start: {lat: 48.35, lon: -123.3}, range: 260000, return_home: true, vehicle: *boat}
speedup: 4000  # 18 hours at sea in 16 seconds
