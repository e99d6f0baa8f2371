"""dupwatch inside your own Faust agent.

BROKERS=localhost:9092 REDIS=redis://localhost:6379 python faust_agent.py worker --without-web
"""

import os
from collections.abc import AsyncIterable
from typing import Any

import faust

from dupwatch import Detector

app = faust.App("moderation", broker=f"kafka://{os.environ['BROKERS']}", topic_disable_leader=True)
detector = Detector(os.environ["REDIS"], index="comments")


@app.agent(app.topic("comments"))
async def moderate(comments: AsyncIterable[dict[str, Any]]) -> None:
    async for comment in comments:
        verdict = await detector.acheck(comment["id"], comment["text"])
        if verdict.is_duplicate:
            print(f"{verdict.id} repeats {verdict.duplicate_of}")


if __name__ == "__main__":
    app.main()
