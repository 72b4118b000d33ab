class BlockDecoder:
    def decode(
        self, data: bytes, start: int, stop: int, chunk_bytes: int
    ) -> tuple[list[bytes], int] | None: ...
