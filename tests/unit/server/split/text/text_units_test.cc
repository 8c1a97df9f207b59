#include "server/split/text/text_units.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

namespace ishap::split {
namespace {

using testing::ElementsAre;

std::vector<std::string> Spelled(std::vector<Range> (*split)(std::string_view),
                                 std::string_view text) {
  std::vector<std::string> units;
  for (const Range& unit : split(text)) units.emplace_back(text.substr(unit.start, unit.size()));
  return units;
}

// `shown` has a 1 for each word that stays.
std::string Keeping(const char* shown, std::string_view text, const std::string& mask = "") {
  return WithUnitsHidden(text, Words(text), [&](size_t word) { return shown[word] == '1'; }, mask);
}

TEST(Words, FollowUnicode) {
  EXPECT_THAT(Spelled(Words, "It isn't $3.50, e-mail Zoe\u0308!"),
              ElementsAre("It", "isn't", "3.50", "e", "mail", "Zoe\u0308"));
  EXPECT_THAT(Spelled(Words, "don\u2019t \U0001F44D\U0001F3FD"),
              ElementsAre("don\u2019t", "\U0001F44D\U0001F3FD"));
  EXPECT_THAT(Spelled(Words, "很好。カメラ"), ElementsAre("很", "好", "カメラ"));
  EXPECT_THAT(Spelled(Words, "ดีมาก"), ElementsAre("ดี", "ม", "า", "ก"));
  EXPECT_THAT(Spelled(Words, " :) "), ElementsAre(":", ")"));
  EXPECT_THAT(Spelled(Words, " \n"), ElementsAre());
}

TEST(Tokens, AreTheWordsAndTheRunsOfPunctuation) {
  EXPECT_THAT(Spelled(Tokens, "\"So, it came :( !!"),
              ElementsAre("\"", "So", ",", "it", "came", ":(", "!!"));
  EXPECT_THAT(Spelled(Tokens, " :) "), ElementsAre(":)"));
}

TEST(Sentences, EndWhereAReaderWouldEndThem) {
  EXPECT_THAT(Spelled(Sentences,
                      "Dr. Who paid 3.50, e.g. in the U.S.A. today. \"Really?!\" Yes...  No\nMore"),
              ElementsAre("Dr. Who paid 3.50, e.g. in the U.S.A. today.", "\"Really?!\"", "Yes...",
                          "No", "More"));
  EXPECT_THAT(Spelled(Sentences, "it is bad . it is cheap ."),
              ElementsAre("it is bad .", "it is cheap ."));
  EXPECT_THAT(Spelled(Sentences, "很好。不贵！"), ElementsAre("很好。", "不贵！"));
  EXPECT_THAT(Spelled(Sentences, "So did I. J. Smith too."),
              ElementsAre("So did I.", "J. Smith too."));
}

TEST(Paragraphs, LieBetweenEmptyLinesOrElseAreLines) {
  EXPECT_THAT(Spelled(Paragraphs, "a\r\nb\r\n \r\nc\n"), ElementsAre("a\r\nb", "c"));
  EXPECT_THAT(Spelled(Paragraphs, "a\nb"), ElementsAre("a", "b"));
}

TEST(WithUnitsHidden, LeavesOrdinaryText) {
  const char* text = "Not good, but very cheap.";
  EXPECT_EQ(Keeping("11111", text), text);
  EXPECT_EQ(Keeping("01111", text), "good, but very cheap.");
  EXPECT_EQ(Keeping("10111", text), "Not, but very cheap.");
  EXPECT_EQ(Keeping("11001", text), "Not good, cheap.");
  EXPECT_EQ(Keeping("11100", text), "Not good, but.");
  EXPECT_EQ(Keeping("000", "one two three"), "");
  EXPECT_EQ(Keeping("101", "so very-good"), "so -good");
  EXPECT_EQ(Keeping("10110", text, "[MASK]"), "Not [MASK], but very [MASK].");
  EXPECT_EQ(Keeping("11", "  a \t\n b  "), "  a \t\n b  ");
}

TEST(WithUnitsHidden, NeverMakesOneWordOfTwo) {
  EXPECT_EQ(Keeping("101", "great🔥value"), "great value");
  EXPECT_EQ(Keeping("101", "great🔥value", "UNK"), "great UNK value");
  EXPECT_EQ(Keeping("101", "great🔥value", "[MASK]"), "great[MASK]value");
  EXPECT_EQ(Keeping("1101", "买3送1"), "买3 1");
  EXPECT_EQ(Keeping("101", "1,🔥5"), "1, 5");
  EXPECT_EQ(Keeping("101", "a 🔥_ c"), "a _ c");
  EXPECT_EQ(Keeping("101", "不太好"), "不好");
}

}  // namespace
}  // namespace ishap::split
