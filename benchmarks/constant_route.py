"""The yardstick for /var: a bare FastAPI service that validates the same body, computes nothing and logs nothing."""

import sys

import uvicorn
from fastapi import FastAPI
from pydantic import BaseModel


class Distribution(BaseModel):
    model: str
    params: dict[str, float]


class Question(BaseModel):
    distribution: Distribution
    levels: list[float]


class Answer(BaseModel):
    var: float


app = FastAPI()
ANSWER = Answer(var=1.0)


@app.post("/var")
async def var(body: Question) -> Answer:
    return ANSWER


if __name__ == "__main__":
    uvicorn.run(app, port=int(sys.argv[-1]), log_level="warning")
