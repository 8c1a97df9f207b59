#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "absl/strings/str_join.h"
#include "core/base/text/display.h"
#include "server/tables/columns.h"
#include "server/tables/reader.h"

namespace ishap::tables {
namespace {

using ::testing::AllOf;
using ::testing::HasSubstr;
using namespace std::string_literals;

// "name:kind=value|value name:kind=...", or the error.
std::string Read(const std::string& bytes, const ReadOptions& options = {}) {
  const auto file = ParseTable(bytes, options);
  if (!file.ok()) return "error: " + std::string(file.status().message());
  std::string text;
  for (const v1::Column& column : file->table.columns()) {
    text += (text.empty() ? "" : " ") + column.name() +
            (column.has_texts()      ? ":text"
             : column.has_integers() ? ":int"
             : column.has_booleans() ? ":bool"
                                     : ":float");
    for (int row = 0; row < RowCount(column); ++row)
      text += (row == 0 ? "=" : "|") + DisplayValue(column, row);
  }
  return text;
}

std::string Utf16(const std::u16string& text, bool big_endian) {
  std::string bytes;
  for (const char16_t unit : text) {
    bytes += static_cast<char>(big_endian ? unit >> 8 : unit & 0xff);
    bytes += static_cast<char>(big_endian ? unit & 0xff : unit >> 8);
  }
  return bytes;
}

class SavedForms : public ::testing::TestWithParam<std::string> {};

TEST_P(SavedForms, ReadLikeTheCleanFile) {
  EXPECT_EQ(Read(GetParam()), "city:text=Malmö|Oslo price:float=1234.5|-2 n:int=|7");
}

INSTANTIATE_TEST_SUITE_P(
    Tables, SavedForms,
    ::testing::Values(
        "city,price,n\nMalmö,1234.5,\nOslo,-2,7\n",
        "\xef\xbb\xbf"s + "city,price,n\r\nMalmö,1234.5,NA\r\nOslo,-2,7",
        "city,price,n\rMalm\xf6,1234.5,null\rOslo,-2,+7\r",
        "city\tprice\tn\nMalmö\t1234.5\t#N/A\nOslo\t\u22122\t7\n",
        "city;price;n\nMalmö;1234,5;\nOslo;-2;7\n",
        "city;price;n\nMalmö;1.234,50;?\nOslo;-2,00;7\n",
        "city;price;n\nMalmö;1\u00a0234,5;\nOslo;-2;7\n",
        "sep=|\ncity|price|n\nMalmö|1.2345e3|\nOslo|-2|7\n",
        R"("city","price","n")"
        "\n"
        R"("Malmö","1,234.5","")"
        "\n"
        R"("Oslo","-2","7")",
        "city,price,n\nMalmö,\"1234,5\",\nOslo,-2,7\n",
        " city , price ,n\n Malmö , 1234.5, \nOslo, \"-2\" ,7\n",
        "Prices, by city\n\ncity,price,n\nMalmö,1234.5,\nOslo,-2,7\n",
        "Prices,,\n,,\ncity,price,n\nMalmö,1234.5,\n,,\n\nOslo,-2,7\n,,\n",
        ",city,price,n\n0,Malmö,1234.5,\n1,Oslo,-2,7\n",
        "Unnamed: 0,city,price,n,,\n0,Malmö,1234.5,,,\n1,Oslo,-2,7,,\n\x1a",
        Utf16(u"\ufeffcity\tprice\tn\r\nMalmö\t1234.5\t\r\nOslo\t-2\t7\r\n", false),
        Utf16(u"city,price,n\nMalmö,1234.5,\nOslo,-2,7\n", true),
        R"([{"city": "Malmö", "price": 1234.5, "n": null}, {"n": 7, "city": "Oslo", "price": -2}])",
        "{\"city\":\"Malm\\u00f6\",\"price\":1234.5,\"n\":NaN}\r\n\r\n{\"city\":\"Oslo\",\"price\":"
        "-2,\"n\":7}\r\n",
        "{\"city\":\"Malmö\",\"price\":1234.5}\n{\"city\":\"Oslo\",\"price\":-2,\"n\":7}"));

TEST(Tables, TextStaysText) {
  EXPECT_EQ(Read("zip,country,ok\n01234,NA,yes\n99999,NO,no\n"),
            "zip:text=01234|99999 country:text=NA|NO ok:text=yes|no");
  EXPECT_EQ(Read("a,b\n\" x, \"\"y\"\"\r\nz\",1.10\n", {.text_columns = {"B"}}),
            "a:text= x, \"y\"\nz b:text=1.10");
  EXPECT_EQ(Read(R"([{"a": "5", "b": true}, {"a": 1, "b": null}])"), "a:text=5|1 b:bool=true|");
  EXPECT_EQ(Read("[kg],[m]\n1,2\n"), "[kg]:int=1 [m]:int=2");
}

std::string Notes(const std::string& bytes, const ReadOptions& options = {}) {
  return absl::StrJoin(ParseTable(bytes, options)->notes, "\n");
}

TEST(Tables, SpreadsheetErrorsAreMissingValuesWithANote) {
  for (const char* bytes : {"a,b\n1,x\n#DIV/0!,#REF!\n",
                            "{\"a\":1,\"b\":\"x\"}\n\n{\"a\":\"#WERT!\",\"b\":\"Err:502\"}"}) {
    EXPECT_EQ(Read(bytes), "a:int=1| b:text=x|");
    EXPECT_THAT(Notes(bytes), AllOf(HasSubstr("2 spreadsheet error"), HasSubstr("line 3")));
  }
}

TEST(Tables, StrayTextAmongNumbersIsNamed) {
  const std::string bytes = "a\n1\n2\nten\n4\n5\n";
  EXPECT_THAT(Notes(bytes), HasSubstr("row 3 of column 'a' ('ten')"));
  EXPECT_THAT(Notes(bytes, {.hide_values = true}), ::testing::Not(HasSubstr("ten")));
  EXPECT_EQ(Notes(bytes, {.text_columns = {"a"}}), "");
  EXPECT_EQ(Read(bytes, {.missing = {"ten"}}), "a:int=1|2||4|5");
}

TEST(Tables, TheUserSaysWhetherNaIsMissingInText) {
  const std::string bytes = "a,b\nNA,-999\nlittle,1\n";
  EXPECT_THAT(Notes(bytes), AllOf(HasSubstr("row 1 of column 'a'"), HasSubstr("--missing")));
  EXPECT_EQ(Notes(bytes, {.missing = {""}}), "");
  EXPECT_EQ(Read(bytes, {.missing = {"NA", "-999"}}), "a:text=|little b:int=|1");
}

TEST(Tables, RowsWithoutValuesGetANote) {
  EXPECT_EQ(Read("a,b\n-,-\n1,2\n"), "a:int=1 b:int=2");
  EXPECT_THAT(Notes("a,b\n-,-\n1,2\n"), HasSubstr("line 2"));
  EXPECT_THAT(Notes("a,b\n1,2\n-,NA\n"), HasSubstr("first in row 2"));
}

TEST(Tables, RowsOfOneColumnAreNotTakenForTitles) {
  EXPECT_EQ(Read("city,\nOslo,\nBonn,\nRome,\n"), "city:text=Oslo|Bonn|Rome");
}

TEST(Tables, LongIntegersStayExact) {
  EXPECT_EQ(Read("id\n9007199254740993\n\"\"\n-9223372036854775808\n"),
            "id:int=9007199254740993||-9223372036854775808");
  EXPECT_EQ(Read("id\n18446744073709551615\n"), "id:text=18446744073709551615");
  EXPECT_EQ(Read(R"({"id": 9007199254740993, "big": 123456789012345678901234})"),
            "id:int=9007199254740993 big:text=123456789012345678901234");
}

TEST(Tables, AnAmbiguousMarkIsSettledByEvidenceOrRefused) {
  EXPECT_THAT(Read("a;b\n1;2\n1,234;5\n"),
              AllOf(HasSubstr("line 3"), HasSubstr("'1,234'"), HasSubstr("--decimal")));
  EXPECT_THAT(Read("a;b\n1.234;5\n"), HasSubstr("ambiguous"));
  EXPECT_EQ(Read("a;b\n1,234;0,5\n"), "a:float=1.234 b:float=0.5");
  EXPECT_EQ(Read("a,b\n\"1,234\",0.5\n"), "a:int=1234 b:float=0.5");
  EXPECT_EQ(Read("a,b\n1.234,5\n"), "a:float=1.234 b:int=5");
  EXPECT_EQ(Read("a;b\n1.234;5\n", {.decimal = ","}), "a:int=1234 b:int=5");
  EXPECT_EQ(Read("a;b\n1,234;5\n", {.likely_decimal = ','}), "a:float=1.234 b:int=5");
  EXPECT_THAT(Read("a;b\n1.5;1\n1,5;1\n"), AllOf(HasSubstr("line 3"), HasSubstr("line 2")));
}

TEST(Tables, GuessesAreToldAndCanBeOverridden) {
  EXPECT_THAT(ParseTable("a\n\xb3\n", {})->notes,
              ::testing::ElementsAre(HasSubstr("Windows-1252")));
  EXPECT_EQ(Read("a\n\xb3\n", {.encoding = "CP1250"}), "a:text=ł");
  EXPECT_EQ(Read("a\n1,5\n2,5\n", {.delimiter = ";"}), "a:float=1.5|2.5");
}

TEST(Tables, FaultsNameTheLineAndTheCause) {
  for (const auto& [bytes, words] : std::vector<std::pair<std::string, std::string>>{
           {"", "empty"},
           {"a,b\n", "empty"},
           {"a,b\n1,2\n3\n4,5\n", "line 3 has 1 field"},
           {"a,b\n1,2,3\n", "line 2 has 3 field"},
           {"a\n1,2\n3,4\n5,6\n", "line 2 has 2 field"},
           {"a,b\n\"x\ny\",2\n\"3,4\n", "line 4: a quote"},
           {"a,b\n\"x\"y,2\n", "line 2"},
           {"a,a\n1,2\n", "duplicate column 'a'"},
           {"a,,c\n1,2,3\n", "column 2 has values but no name"},
           {"1.5,2\n3,4\n", "not names"},
           {"a\né\n\xff\n", "line 3 is not valid UTF-8"},
           {"PK\x03\x04zip", "workbook"},
           {"{\"a\":1}\n{\"a\":}", "line 2"},
           {R"({"a":[1]})", "flat"},
           {R"({"a":1,"a":2})", "twice"},
           {R"([{"a":1},)", "not closed"},
           {"[[1,2]]", "object"},
           {"// note\n{\"a\":1}", "no comment"}}) {
    EXPECT_THAT(Read(bytes), AllOf(HasSubstr("error: "), HasSubstr(words))) << bytes;
  }
}

TEST(Tables, NamesMatchWithoutCaseOnlyWhereThatIsUnambiguous) {
  const std::vector<std::string> names{"Größe", "t", "T", "caf\u00e9"};
  const NameIndex index(names);
  EXPECT_EQ(index.Find(" GRÖSSE "), 0);
  EXPECT_EQ(index.Find("T"), 2);
  EXPECT_EQ(index.Find("t "), -1);
  EXPECT_EQ(index.Find("cafe\u0301"), 3);
}

TEST(Tables, PrintableTextCannotSteerATerminal) {
  EXPECT_EQ(text::Printable("a\x1b[2J\n\xff\xe2\x80"s + "\xae" + "é"),
            "a\\u001b[2J\\n\\xff\\u202eé");
  EXPECT_EQ(text::Printable("ééé", 2), "éé...");
}

}  // namespace
}  // namespace ishap::tables
