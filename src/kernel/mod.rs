//! The fast local masked product. It knows nothing of networks.
