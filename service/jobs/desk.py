"""The dispatcher's former name, until the model routes use the new one."""

from service.jobs.dispatcher import Dispatcher

Desk = Dispatcher
