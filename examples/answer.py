"""Finds the passages that a language model's answer rests on. Usage: answer.py > page.html"""

import sys

from transformers import pipeline

from ishap_client import explain_answer

model = pipeline("text-generation", "HuggingFaceTB/SmolLM2-135M-Instruct")
passages = [
    "The canteen closes at three on Fridays.",
    "The code of the storeroom door is 7354.",
    "The key of the safe is kept in locker 9281.",
    "Visitors park behind the north gate.",
    "To open the storeroom door, type the code 7354.",
]
question = "What is the storeroom's code, and where is the key of the safe?"
answer = "The code is 7354. The key is in locker 9281. I hope that this helps."

explanation = explain_answer(model, question, passages, answer)
print(explanation, file=sys.stderr)
print(explanation.render("html"))
