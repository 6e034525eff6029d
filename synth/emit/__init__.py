"""The certificate's controller as C."""
