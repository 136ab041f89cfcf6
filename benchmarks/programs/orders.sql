-- Fills, indexes, rewrites and groups a table in memory.
CREATE TABLE orders(id INTEGER PRIMARY KEY, customer TEXT, note TEXT, amount INTEGER);
INSERT INTO orders
  SELECT value, 'customer-' || (value * 7919 % 5000), printf('%.*c', 10 + value % 150, 'x'), value % 997
  FROM generate_series(1, 40000);
CREATE INDEX by_customer ON orders(customer, amount);
UPDATE orders SET note = upper(note) || replace(customer, '-', ' no. ') WHERE id % 3 = 0;
SELECT count(*), sum(length(notes)), sum(length(amounts)) FROM (
  SELECT group_concat(lower(note)) AS notes, json_group_array(json_object('amount', amount)) AS amounts
  FROM orders GROUP BY customer);
DELETE FROM orders WHERE amount % 4 = 0;
SELECT count(DISTINCT substr(note, 1, 20) || customer) FROM orders;
