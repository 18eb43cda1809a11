"""Alerts that reach a person, by Apprise, and the sign that the monitor is alive.

- Each address gets each open alert once, as a message of its own. An address that is new, or was
  changed in any way, gets all that are open. The last 400 days of the store are searched.
- With `--closed`, or `RADCAL_NOTIFY_CLOSED=true`, an address that had an alert is told when it
  ends, lapses or is withdrawn, and gets it again if it reopens.
- A failed delivery is tried again for as long as the alert is open, and does not hold up other
  addresses. The monitor tries again after 5, 20 and 80 s, and then ends its run as failed. `notify`
  exits with 1. Either way, the next run sends what is left.
- Two senders take turns, so `notify` may run beside the monitor. A message can still come twice if
  the sender is killed just after sending it, or if the receiver takes it and does not answer.
- Addresses stay secret. They are not Prefect parameters, and logs and errors call them "address 1",
  in the order given. The store keeps only a salted scrypt hash of each.
- Messages are plain text, so markup in a site's name does nothing. An invisible space is put into
  `@here` and its like, which would page a whole chat channel.
"""
