"""The ``Certifier``, for somebody who places real orders, and its ledger."""
