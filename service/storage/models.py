"""Users' saved models. One never changes, and its id follows from its owner and content."""

import contextlib
import hashlib
import json
import re
import time
from typing import Any

import sqlalchemy as sa

from service.storage.database import Database
from service.storage.tables import models

Definition = dict[str, Any]


class ModelStore:
    def __init__(self, database: Database) -> None:
        self.database = database

    def save(self, owner: str, definition: Definition) -> str:
        text = json.dumps(definition)
        model_id = "m-" + hashlib.sha256(f"{owner}:{text}".encode()).hexdigest()[:24]
        with contextlib.suppress(sa.exc.IntegrityError), self.database.write(durable=True) as connection:
            connection.execute(
                models.insert(), {"id": model_id, "owner": owner, "definition": text, "created": time.time()}
            )
        return model_id

    def get(self, owner: str, model_id: str) -> Definition | None:
        if not re.fullmatch("m-[0-9a-f]+", model_id):
            return None
        with self.database.read() as connection:
            text = connection.scalar(sa.select(models.c.definition).filter_by(id=model_id, owner=owner))
        return json.loads(text) if text else None

    def page(self, owner: str, limit: int, offset: int) -> tuple[dict[str, Definition], int]:
        """The oldest first, and how many there are in all."""
        query = (
            sa.select(models.c.id, models.c.definition).filter_by(owner=owner).order_by(models.c.created, models.c.id)
        )
        with self.database.read() as connection:
            total = connection.execute(sa.select(sa.func.count()).where(models.c.owner == owner)).scalar_one()
            rows = connection.execute(query.limit(limit).offset(offset))
            return {row.id: json.loads(row.definition) for row in rows}, total
