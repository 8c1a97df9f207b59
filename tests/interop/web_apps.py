"""A pickled classifier behind FastAPI and BentoML, written as their users write them."""

import bentoml
import joblib
import pandas as pd
from fastapi import FastAPI
from pydantic import BaseModel

classifier = joblib.load("pipeline.joblib")
api = FastAPI()


class Loan(BaseModel):
    purpose: str
    age: int
    housing: str
    amount: float


class Loans(BaseModel):
    loans: list[Loan]


def risks(loans):
    return classifier.predict_proba(pd.DataFrame([loan.model_dump() for loan in loans]))


@api.post("/one")
def one(loan: Loan):
    good = risks([loan])[0, 1]
    return {"prediction": int(good > 0.5), "probability": good}


@api.post("/batch")
def batch(body: Loans):
    return {"classes": classifier.classes_.tolist(), "probabilities": risks(body.loans).tolist()}


@api.post("/sum")
def total(rows: list[list[float]]):
    return pd.DataFrame(rows).sum(axis=1).tolist()


@bentoml.service(metrics={"enabled": False})
class Risk:
    @bentoml.api
    def predict(self, loans: pd.DataFrame) -> list[float]:
        return classifier.predict_proba(loans)[:, 1].tolist()
