root: true
extends: eslint:recommended
env:
  browser: true
  es6: true
parserOptions:
  ecmaVersion: 2018
rules:
  eqeqeq: error
  max-len: [error, 100]
  no-var: error
  prefer-const: error
  quotes: [error, single]
  semi: error
  # Symbols and paths must stay text.
  no-eval: error
  no-restricted-properties:
    - error
    - property: innerHTML
    - property: insertAdjacentHTML
    - property: outerHTML
