life_table: tables.xlsx
life_table_sheet: Table 3
life_table_header_row: 6
life_table_columns: {age: Exact age, year: Period, male: Col B, female: Col F}
life_table_quantity: death_probability
