"""Problems: their exact cost, their readers, the QAPLIB catalogue and generators."""
