//! Conversions of requests for content, signatures and pieces.

use std::sync::Arc;

use crate::format::entry::PathV1;
use crate::format::wire::content::{
    WireChunk, WireContentRequest, WirePiece, WirePieceData, WireSignature,
};
use crate::replica::content::{ChunkId, ChunkSize, ContentRequest, Piece, PieceData, Signature};
use crate::replica::remote::convert::lists::convert_all;
use crate::tree::Path;

impl From<&ContentRequest> for WireContentRequest {
    fn from(request: &ContentRequest) -> Self {
        Self {
            hash: request.hash.into(),
            size: request.size,
            path: request.path.clone().map(PathV1),
            basis: request.basis.as_deref().map(WireSignature::from),
        }
    }
}

impl From<WireContentRequest> for ContentRequest {
    fn from(record: WireContentRequest) -> Self {
        Self {
            hash: record.hash.into(),
            size: record.size,
            path: record.path.map(Path::from),
            basis: record.basis.map(|basis| Arc::new(basis.into())),
        }
    }
}

impl From<&Signature> for WireSignature {
    fn from(signature: &Signature) -> Self {
        Self {
            chunk_size_log2: signature.chunk_size.0,
            chunks: convert_all(&signature.chunks),
        }
    }
}

impl From<WireSignature> for Signature {
    fn from(record: WireSignature) -> Self {
        Self {
            chunk_size: ChunkSize(record.chunk_size_log2),
            chunks: convert_all(record.chunks),
        }
    }
}

impl From<&ChunkId> for WireChunk {
    fn from(chunk: &ChunkId) -> Self {
        Self {
            length: chunk.length,
            hash_start: chunk.hash_start,
        }
    }
}

impl From<WireChunk> for ChunkId {
    fn from(record: WireChunk) -> Self {
        Self {
            length: record.length,
            hash_start: record.hash_start,
        }
    }
}

impl<'a> From<&Piece<'a>> for WirePiece<'a> {
    fn from(piece: &Piece<'a>) -> Self {
        let data = match piece.data {
            PieceData::Bytes(bytes) => WirePieceData::Bytes(bytes),
            PieceData::Reuse { from, length } => WirePieceData::Reuse { from, length },
        };
        Self {
            offset: piece.offset,
            data,
            last: piece.last,
            sparse: piece.sparse,
        }
    }
}

impl<'a> From<WirePiece<'a>> for Piece<'a> {
    fn from(record: WirePiece<'a>) -> Self {
        let data = match record.data {
            WirePieceData::Bytes(bytes) => PieceData::Bytes(bytes),
            WirePieceData::Reuse { from, length } => PieceData::Reuse { from, length },
        };
        Self {
            offset: record.offset,
            data,
            last: record.last,
            sparse: record.sparse,
            // The other end is not trusted, so whoever stages this content has to check its hash.
            checked: false,
            file: None,
        }
    }
}
