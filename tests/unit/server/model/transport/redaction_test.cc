#include "server/model/transport/redaction.h"

#include <gtest/gtest.h>

namespace ishap::model {
namespace {

std::string Redacted(const std::string& secret, std::string error) {
  RedactError({secret}, error);
  return error;
}

TEST(Redaction, HidesASecretHoweverItIsEscaped) {
  for (const std::string spelling :
       {"k3y+2/B x", R"(k3y\u002B2\/B x)", R"(k3y\\u002b2\\\/B x)", "k3y%2B2%2FB+x",
        "k3y%252B2%252FB%2520x", "k3y&#43;2&#x2F;B&nbsp;x", R"(k3y\x2b2/B x)"})
    EXPECT_EQ(Redacted("k3y+2/B x", "a " + spelling + ", and " + spelling),
              "a [hidden], and [hidden]");
}

TEST(Redaction, HidesALongPieceOfASecret) {
  const std::string token = "madeUpHeader0000.madeUpClaims1111.madeUpSignature2";
  EXPECT_EQ(Redacted(token, "bad madeUpHeader0000.madeUpClaims1..."), "bad [hidden]...");
  EXPECT_EQ(Redacted(token, "bad madeUpSignature2"), "bad [hidden]");
}

TEST(Redaction, LeavesTheOtherWords) {
  EXPECT_EQ(Redacted("model-key-1", "the model has no input with the key 1"),
            "the model has no input with the key 1");
  EXPECT_EQ(Redacted("eu", "queue is full"), "queue is full");
}

TEST(Redaction, ChangesNeitherTheLengthNorTheAnswersOfAReply) {
  std::string reply = R"({"label":"premium","p":0.1234567890123456,"key":"madeUp\/Secret00"})";
  RedactReply({"premium", "1234567890123456", "madeUp/Secret00"}, reply);
  EXPECT_EQ(reply, R"({"label":"premium","p":0.1234567890123456,"key":"[hidden]********"})");
  reply = "got hunter22";
  RedactReply({"hunter22"}, reply);
  EXPECT_EQ(reply, "got [hidden]");
}

}  // namespace
}  // namespace ishap::model
