# shellcheck shell=bash
# PHP loads its extensions with RTLD_DEEPBIND. The second pass takes all its memory from malloc.
# Quick: yes
prose 6000 >text
cat >work.php <<'EOF'
<?php
$database = new PDO('sqlite::memory:');
$database->exec('CREATE TABLE lines (title, size)');
$insert = $database->prepare('INSERT INTO lines VALUES (?, ?)');
$document = new DOMDocument();
$root = $document->appendChild($document->createElement('text'));
foreach (file('text', FILE_IGNORE_NEW_LINES) as $line) {
    $title = mb_convert_case(preg_replace('/ka(\w)/u', 'ká$1', $line), MB_CASE_TITLE);
    $insert->execute([$title, strlen(iconv('UTF-8', 'UTF-16LE', $title))]);
    $root->appendChild($document->createElement('line', $title));
}
echo (new DOMXPath($document))->evaluate('count(//line[contains(., "Ká")])'), "\n";
$rows = $database->query('SELECT size, group_concat(title) FROM lines GROUP BY 1')->fetchAll();
echo md5(gzinflate(gzdeflate(json_encode($rows)))), ' ', md5($document->saveXML()), "\n";
EOF
php work.php
USE_ZEND_ALLOC=0 php -d opcache.enable_cli=1 work.php
