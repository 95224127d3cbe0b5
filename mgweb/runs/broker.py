"""The dramatiq broker: Redis where REDIS_URL is set, and otherwise in this process's memory.

A message names no job. It asks a worker to take whichever is next in the database, so a message that is lost,
late or repeated does no harm, and the order of the queue can be fair.
"""

import logging
import time
from functools import cache
from typing import Any

import dramatiq
import redis
from django.conf import settings
from dramatiq.brokers.redis import RedisBroker
from dramatiq.brokers.stub import StubBroker

logger = logging.getLogger(__name__)
ACTOR = "take_job"
SHARED_QUEUE = "jobs"
TIMEOUT_SECONDS = 2
REST_SECONDS = 3

_resting_until = 0.0


class _Client(redis.Redis):
    """dramatiq waits for a Redis that is away, but takes one that stalls for a bug of its own."""

    def execute_command(self, *args: Any, **options: Any) -> Any:
        try:
            return super().execute_command(*args, **options)
        except redis.TimeoutError as error:
            raise redis.ConnectionError(f"Redis is not answering: {error}") from None


@cache
def get_broker() -> dramatiq.Broker:
    # No middleware: retries and time limits are ours, since they must outlast the broker and stop native code.
    broker: dramatiq.Broker
    if settings.REDIS_URL:
        client = _Client.from_url(
            settings.REDIS_URL, socket_connect_timeout=TIMEOUT_SECONDS, socket_timeout=TIMEOUT_SECONDS
        )
        broker = RedisBroker(client=client, middleware=[], namespace="mgweb")
    else:
        broker = StubBroker(middleware=[])
    broker.declare_queue(SHARED_QUEUE)
    return broker


def wake_worker(queue: str = SHARED_QUEUE) -> None:
    """Ask a worker to take a job. If Redis is away the job waits in the database, and workers ask again."""
    global _resting_until
    if time.monotonic() < _resting_until:
        return  # a study must not wait out one timeout for each of its points
    try:
        get_broker().enqueue(dramatiq.Message(queue_name=queue, actor_name=ACTOR, args=(), kwargs={}, options={}))
    except redis.RedisError as error:
        _resting_until = time.monotonic() + REST_SECONDS
        logger.warning("Redis is not answering, so queued runs wait for it: %s", error)


def broker_answers() -> bool:
    broker = get_broker()
    try:
        return not isinstance(broker, RedisBroker) or bool(broker.client.ping())
    except redis.RedisError:
        return False
