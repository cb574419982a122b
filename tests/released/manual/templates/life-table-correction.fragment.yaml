data: public:colon
population: person_years.csv
population_keep: {country: Finland}
keep: {age: {min: 65, max: 74}}
bootstrap: 200
