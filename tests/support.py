"""Runs an analysis from its request, without HTTP or storage."""

from service.analyses import registry
from service.analyses.analysis import Document
from service.limits import Limits
from service.models.builder import Builder
from service.models.spec import MODEL


def prepare(name, **body):
    analysis = registry()[name]
    return analysis.prepare(analysis.request.model_validate(body), lambda _: None, Limits())


def analyse(name, **body):
    prepared = prepare(name, **body)
    report = prepared.merge([prepared.plan.run(index) for index in range(prepared.plan.chunks)])
    return Document("test", name, prepared.request, report.result, report.warnings)


def build(model):
    return Builder(lambda _: None, Limits()).build(MODEL.validate_python(model))
